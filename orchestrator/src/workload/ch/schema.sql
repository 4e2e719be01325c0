-- The three tables that CH-benCHmark adds to TPC-C's. Transactions do not touch them.

CREATE TABLE region (
    r_regionkey integer NOT NULL,
    r_name char(55) NOT NULL,
    r_comment char(152) NOT NULL,
    PRIMARY KEY (r_regionkey)
);

CREATE TABLE nation (
    n_nationkey integer NOT NULL,
    n_name char(25) NOT NULL,
    n_regionkey integer NOT NULL,
    n_comment char(152) NOT NULL,
    PRIMARY KEY (n_nationkey)
);

CREATE TABLE supplier (
    su_suppkey integer NOT NULL,
    su_name char(25) NOT NULL,
    su_address varchar(40) NOT NULL,
    su_nationkey integer NOT NULL,
    su_phone char(15) NOT NULL,
    su_acctbal numeric(12,2) NOT NULL,
    su_comment char(101) NOT NULL,
    PRIMARY KEY (su_suppkey)
);
