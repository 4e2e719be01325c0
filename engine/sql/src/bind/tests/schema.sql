create table t (id int primary key, k smallint, d numeric(6,2), c char(4), v varchar(6), day date, r real);
insert into t values
    (1, 1, 1.50, 'ab', 'ab ', '2020-01-31', 0.5),
    (2, 1, 2.25, 'cd', 'x%', '2020-02-29', 0.1),
    (3, 2, null, null, null, null, null),
    (4, null, -4, 'ab c', 'Ab', '1999-12-31', 2);
create table u (id bigint not null, k int default 6 * 7, "Note" text default 'none');
insert into u values (1, 1, 'one'), (1, 1, 'one'), (3, null, 'three');
insert into u (id) values (5);
create view w (key, total) as select k, sum(d) from t group by k;
