-- The five transactions of TPC-C. Each is correct at every isolation level.
--
-- A procedure gives one row. So of an order's lines, which are all read in full, only the last one
-- and the totals are sent back.

CREATE PROCEDURE new_order(
    warehouse_id integer, district_id integer, customer_id integer,
    item_ids integer[], supply_warehouse_ids integer[], quantities integer[],
    OUT order_id integer, OUT entered timestamp, OUT last_name varchar, OUT credit char(2),
    OUT discount numeric(4,4), OUT warehouse_tax numeric(4,4), OUT district_tax numeric(4,4),
    OUT total numeric(12,2), OUT brand_lines integer, OUT item_name varchar,
    OUT stock_quantity integer)
LANGUAGE plpgsql AS $$
DECLARE
    line_count integer := cardinality(item_ids);
    all_local integer := 1;
    item_id integer;
    supply_warehouse_id integer;
    quantity integer;
    price numeric(5,2);
    amount numeric(6,2);
    subtotal numeric(12,2) := 0;
    item_data varchar(50);
    stock_data varchar(50);
    district_info char(24);
BEGIN
    entered := localtimestamp;
    brand_lines := 0;
    FOR line IN 1..line_count LOOP
        IF supply_warehouse_ids[line] <> warehouse_id THEN
            all_local := 0;
        END IF;
    END LOOP;

    SELECT w_tax INTO warehouse_tax FROM warehouse WHERE w_id = warehouse_id;

    UPDATE district SET d_next_o_id = d_next_o_id + 1
    WHERE d_w_id = warehouse_id AND d_id = district_id
    RETURNING d_next_o_id - 1, d_tax INTO order_id, district_tax;

    SELECT c_discount, c_last, c_credit INTO discount, last_name, credit FROM customer
    WHERE c_w_id = warehouse_id AND c_d_id = district_id AND c_id = customer_id;

    INSERT INTO orders
    VALUES (order_id, district_id, warehouse_id, customer_id, entered, NULL, line_count, all_local);
    INSERT INTO new_order VALUES (order_id, district_id, warehouse_id);

    FOR line IN 1..line_count LOOP
        item_id := item_ids[line];
        supply_warehouse_id := supply_warehouse_ids[line];
        quantity := quantities[line];

        SELECT i_price, i_name, i_data INTO price, item_name, item_data FROM item
        WHERE i_id = item_id;
        IF NOT FOUND THEN
            RAISE EXCEPTION 'Item number is not valid';
        END IF;

        UPDATE stock SET
            s_quantity = CASE WHEN s_quantity >= quantity + 10 THEN s_quantity - quantity
                              ELSE s_quantity - quantity + 91 END,
            s_ytd = s_ytd + quantity,
            s_order_cnt = s_order_cnt + 1,
            s_remote_cnt = s_remote_cnt
                + CASE WHEN supply_warehouse_id = warehouse_id THEN 0 ELSE 1 END
        WHERE s_w_id = supply_warehouse_id AND s_i_id = item_id
        RETURNING s_quantity, s_data,
            CASE district_id
                WHEN 1 THEN s_dist_01 WHEN 2 THEN s_dist_02 WHEN 3 THEN s_dist_03
                WHEN 4 THEN s_dist_04 WHEN 5 THEN s_dist_05 WHEN 6 THEN s_dist_06
                WHEN 7 THEN s_dist_07 WHEN 8 THEN s_dist_08 WHEN 9 THEN s_dist_09
                ELSE s_dist_10
            END
        INTO stock_quantity, stock_data, district_info;

        IF item_data LIKE '%ORIGINAL%' AND stock_data LIKE '%ORIGINAL%' THEN
            brand_lines := brand_lines + 1;
        END IF;
        amount := quantity * price;
        subtotal := subtotal + amount;

        INSERT INTO order_line
        VALUES (order_id, district_id, warehouse_id, line, item_id, supply_warehouse_id, NULL,
                quantity, amount, district_info);
    END LOOP;

    total := round(subtotal * (1 - discount) * (1 + warehouse_tax + district_tax), 2);
END
$$;

-- The customer is named by either customer_id or last_name. The other is null.
CREATE PROCEDURE payment(
    warehouse_id integer, district_id integer,
    customer_warehouse_id integer, customer_district_id integer,
    INOUT customer_id integer, INOUT last_name varchar, amount_in_cents integer,
    OUT paid timestamp,
    OUT warehouse_street_1 varchar, OUT warehouse_street_2 varchar, OUT warehouse_city varchar,
    OUT warehouse_state char(2), OUT warehouse_zip char(9),
    OUT district_street_1 varchar, OUT district_street_2 varchar, OUT district_city varchar,
    OUT district_state char(2), OUT district_zip char(9),
    OUT first_name varchar, OUT middle_name char(2),
    OUT street_1 varchar, OUT street_2 varchar, OUT city varchar, OUT state char(2),
    OUT zip char(9), OUT phone char(16), OUT since timestamp, OUT credit char(2),
    OUT credit_limit numeric(12,2), OUT discount numeric(4,4), OUT balance numeric(12,2),
    OUT credit_history varchar)
LANGUAGE plpgsql AS $$
DECLARE
    amount numeric(6,2) := amount_in_cents * 0.01;
    warehouse_name varchar(10);
    district_name varchar(10);
    namesakes integer;
BEGIN
    paid := localtimestamp;

    UPDATE warehouse SET w_ytd = w_ytd + amount WHERE w_id = warehouse_id
    RETURNING w_name, w_street_1, w_street_2, w_city, w_state, w_zip
    INTO warehouse_name, warehouse_street_1, warehouse_street_2, warehouse_city, warehouse_state,
        warehouse_zip;

    UPDATE district SET d_ytd = d_ytd + amount WHERE d_w_id = warehouse_id AND d_id = district_id
    RETURNING d_name, d_street_1, d_street_2, d_city, d_state, d_zip
    INTO district_name, district_street_1, district_street_2, district_city, district_state,
        district_zip;

    IF customer_id IS NULL THEN
        SELECT count(*) INTO namesakes FROM customer
        WHERE c_w_id = customer_warehouse_id AND c_d_id = customer_district_id
            AND c_last = last_name;
        SELECT c_id INTO customer_id FROM customer
        WHERE c_w_id = customer_warehouse_id AND c_d_id = customer_district_id
            AND c_last = last_name
        ORDER BY c_first LIMIT 1 OFFSET (namesakes - 1) / 2;
    END IF;

    UPDATE customer SET
        c_balance = c_balance - amount,
        c_ytd_payment = c_ytd_payment + amount,
        c_payment_cnt = c_payment_cnt + 1
    WHERE c_w_id = customer_warehouse_id AND c_d_id = customer_district_id AND c_id = customer_id
    RETURNING c_first, c_middle, c_last, c_street_1, c_street_2, c_city, c_state, c_zip, c_phone,
        c_since, c_credit, c_credit_lim, c_discount, c_balance
    INTO first_name, middle_name, last_name, street_1, street_2, city, state, zip, phone,
        since, credit, credit_limit, discount, balance;

    IF credit = 'BC' THEN
        UPDATE customer SET c_data = substr(
            customer_id || ' ' || customer_district_id || ' ' || customer_warehouse_id || ' '
                || district_id || ' ' || warehouse_id || ' ' || amount || ' ' || c_data,
            1, 500)
        WHERE c_w_id = customer_warehouse_id AND c_d_id = customer_district_id
            AND c_id = customer_id
        RETURNING substr(c_data, 1, 200) INTO credit_history;
    END IF;

    INSERT INTO history
    VALUES (customer_id, customer_district_id, customer_warehouse_id, district_id, warehouse_id,
            paid, amount, warehouse_name || '    ' || district_name);
END
$$;

-- The customer is named by either customer_id or last_name. The other is null.
CREATE PROCEDURE order_status(
    warehouse_id integer, district_id integer, INOUT customer_id integer, INOUT last_name varchar,
    OUT first_name varchar, OUT middle_name char(2), OUT balance numeric(12,2),
    OUT order_id integer, OUT entered timestamp, OUT carrier_id integer, OUT line_count integer,
    OUT item_id integer, OUT supply_warehouse_id integer, OUT quantity integer,
    OUT amount numeric(6,2), OUT delivered timestamp)
LANGUAGE plpgsql AS $$
DECLARE
    namesakes integer;
BEGIN
    IF customer_id IS NULL THEN
        SELECT count(*) INTO namesakes FROM customer
        WHERE c_w_id = warehouse_id AND c_d_id = district_id AND c_last = last_name;
        SELECT c_id, c_first, c_middle, c_balance INTO customer_id, first_name, middle_name, balance
        FROM customer
        WHERE c_w_id = warehouse_id AND c_d_id = district_id AND c_last = last_name
        ORDER BY c_first LIMIT 1 OFFSET (namesakes - 1) / 2;
    ELSE
        SELECT c_last, c_first, c_middle, c_balance INTO last_name, first_name, middle_name, balance
        FROM customer
        WHERE c_w_id = warehouse_id AND c_d_id = district_id AND c_id = customer_id;
    END IF;

    SELECT o_id, o_entry_d, o_carrier_id INTO order_id, entered, carrier_id FROM orders
    WHERE o_w_id = warehouse_id AND o_d_id = district_id AND o_c_id = customer_id
    ORDER BY o_id DESC LIMIT 1;

    line_count := 0;
    FOR item_id, supply_warehouse_id, quantity, amount, delivered IN
        SELECT ol_i_id, ol_supply_w_id, ol_quantity, ol_amount, ol_delivery_d FROM order_line
        WHERE ol_w_id = warehouse_id AND ol_d_id = district_id AND ol_o_id = order_id
    LOOP
        line_count := line_count + 1;
    END LOOP;
END
$$;

CREATE PROCEDURE delivery(warehouse_id integer, carrier_id integer, OUT delivered_orders integer)
LANGUAGE plpgsql AS $$
DECLARE
    delivered timestamp := localtimestamp;
    order_id integer;
    customer_id integer;
    total numeric(12,2);
BEGIN
    delivered_orders := 0;
    FOR district_id IN 1..10 LOOP
        SELECT no_o_id INTO order_id FROM new_order
        WHERE no_w_id = warehouse_id AND no_d_id = district_id
        ORDER BY no_o_id LIMIT 1 FOR UPDATE;
        CONTINUE WHEN NOT FOUND;

        DELETE FROM new_order
        WHERE no_w_id = warehouse_id AND no_d_id = district_id AND no_o_id = order_id;

        UPDATE orders SET o_carrier_id = carrier_id
        WHERE o_w_id = warehouse_id AND o_d_id = district_id AND o_id = order_id
        RETURNING o_c_id INTO customer_id;

        UPDATE order_line SET ol_delivery_d = delivered
        WHERE ol_w_id = warehouse_id AND ol_d_id = district_id AND ol_o_id = order_id;
        SELECT sum(ol_amount) INTO total FROM order_line
        WHERE ol_w_id = warehouse_id AND ol_d_id = district_id AND ol_o_id = order_id;

        UPDATE customer SET c_balance = c_balance + total, c_delivery_cnt = c_delivery_cnt + 1
        WHERE c_w_id = warehouse_id AND c_d_id = district_id AND c_id = customer_id;

        delivered_orders := delivered_orders + 1;
    END LOOP;
END
$$;

CREATE PROCEDURE stock_level(
    warehouse_id integer, district_id integer, threshold integer, OUT low_stock integer)
LANGUAGE plpgsql AS $$
DECLARE
    next_order_id integer;
BEGIN
    SELECT d_next_o_id INTO next_order_id FROM district
    WHERE d_w_id = warehouse_id AND d_id = district_id;

    SELECT count(DISTINCT s_i_id) INTO low_stock FROM order_line, stock
    WHERE ol_w_id = warehouse_id AND ol_d_id = district_id
        AND ol_o_id >= next_order_id - 20 AND ol_o_id < next_order_id
        AND s_w_id = warehouse_id AND s_i_id = ol_i_id AND s_quantity < threshold;
END
$$;
