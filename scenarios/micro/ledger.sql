-- A double-entry ledger. A posting pays ten accounts out of one, and records every leg.

CREATE TABLE accounts (
    id integer PRIMARY KEY,
    balance bigint NOT NULL,
    movements integer NOT NULL
);

CREATE TABLE entries (
    account integer NOT NULL,
    movement integer NOT NULL,
    amount bigint NOT NULL CHECK (amount <> 0),
    balance_after bigint NOT NULL,
    PRIMARY KEY (account, movement)
);

INSERT INTO accounts SELECT id, 0, 0 FROM generate_series(0, 99999) id;

CREATE PROCEDURE book(account_id integer, change bigint) LANGUAGE plpgsql AS $$
DECLARE
    new_balance bigint;
    movement integer;
BEGIN
    UPDATE accounts SET balance = balance + change, movements = movements + 1
    WHERE id = account_id RETURNING balance, movements INTO new_balance, movement;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'there is no account %', account_id;
    END IF;
    INSERT INTO entries VALUES (account_id, movement, change, new_balance);
END
$$;

-- Accounts are booked in ascending order, so that postings cannot deadlock.
CREATE PROCEDURE post(payer integer, stride integer, amount integer) LANGUAGE plpgsql AS $$
BEGIN
    CALL book(payer, -10 * amount);
    FOR leg IN 1..10 LOOP
        CALL book(payer + leg * stride, amount);
    END LOOP;
END
$$;
