CREATE TABLE product (
    id integer NOT NULL,
    name text NOT NULL,
    category text NOT NULL,
    price numeric(8, 2) NOT NULL,
    sold bigint NOT NULL
);

CREATE TABLE sale (
    product integer NOT NULL,
    day date NOT NULL,
    quantity integer NOT NULL,
    discount numeric(3, 2) NOT NULL,
    note text
);
