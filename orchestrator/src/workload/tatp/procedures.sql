-- The seven transactions of TATP. Many find no row, by design, so each says first whether it did.

CREATE PROCEDURE get_subscriber_data(
    subscriber_id integer, OUT succeeded boolean,
    OUT its_sub_nbr varchar, OUT its_bit_1 smallint, OUT its_bit_2 smallint, OUT its_bit_3 smallint,
    OUT its_bit_4 smallint, OUT its_bit_5 smallint, OUT its_bit_6 smallint, OUT its_bit_7 smallint,
    OUT its_bit_8 smallint, OUT its_bit_9 smallint, OUT its_bit_10 smallint, OUT its_hex_1 smallint,
    OUT its_hex_2 smallint, OUT its_hex_3 smallint, OUT its_hex_4 smallint, OUT its_hex_5 smallint,
    OUT its_hex_6 smallint, OUT its_hex_7 smallint, OUT its_hex_8 smallint, OUT its_hex_9 smallint,
    OUT its_hex_10 smallint, OUT its_byte2_1 smallint, OUT its_byte2_2 smallint,
    OUT its_byte2_3 smallint, OUT its_byte2_4 smallint, OUT its_byte2_5 smallint,
    OUT its_byte2_6 smallint, OUT its_byte2_7 smallint, OUT its_byte2_8 smallint,
    OUT its_byte2_9 smallint, OUT its_byte2_10 smallint, OUT its_msc_location bigint,
    OUT its_vlr_location bigint)
LANGUAGE plpgsql AS $$
BEGIN
    SELECT sub_nbr, bit_1, bit_2, bit_3, bit_4, bit_5, bit_6, bit_7, bit_8, bit_9, bit_10, hex_1,
        hex_2, hex_3, hex_4, hex_5, hex_6, hex_7, hex_8, hex_9, hex_10, byte2_1, byte2_2, byte2_3,
        byte2_4, byte2_5, byte2_6, byte2_7, byte2_8, byte2_9, byte2_10, msc_location, vlr_location
    INTO its_sub_nbr, its_bit_1, its_bit_2, its_bit_3, its_bit_4, its_bit_5, its_bit_6, its_bit_7,
        its_bit_8, its_bit_9, its_bit_10, its_hex_1, its_hex_2, its_hex_3, its_hex_4, its_hex_5,
        its_hex_6, its_hex_7, its_hex_8, its_hex_9, its_hex_10, its_byte2_1, its_byte2_2,
        its_byte2_3, its_byte2_4, its_byte2_5, its_byte2_6, its_byte2_7, its_byte2_8, its_byte2_9,
        its_byte2_10, its_msc_location, its_vlr_location
    FROM subscriber WHERE s_id = subscriber_id;
    succeeded := FOUND;
END
$$;

CREATE PROCEDURE get_new_destination(
    subscriber_id integer, facility_type smallint, starts smallint, ends smallint,
    OUT succeeded boolean, OUT destination varchar)
LANGUAGE plpgsql AS $$
BEGIN
    succeeded := false;
    FOR destination IN
        SELECT cf.numberx FROM special_facility AS sf, call_forwarding AS cf
        WHERE sf.s_id = subscriber_id AND sf.sf_type = facility_type AND sf.is_active = 1
            AND cf.s_id = sf.s_id AND cf.sf_type = sf.sf_type
            AND cf.start_time <= starts AND ends < cf.end_time
    LOOP
        succeeded := true;
    END LOOP;
END
$$;

CREATE PROCEDURE get_access_data(
    subscriber_id integer, access_type smallint, OUT succeeded boolean,
    OUT its_data1 smallint, OUT its_data2 smallint, OUT its_data3 char(3), OUT its_data4 char(5))
LANGUAGE plpgsql AS $$
BEGIN
    SELECT data1, data2, data3, data4 INTO its_data1, its_data2, its_data3, its_data4
    FROM access_info WHERE s_id = subscriber_id AND ai_type = access_type;
    succeeded := FOUND;
END
$$;

CREATE PROCEDURE update_subscriber_data(
    subscriber_id integer, facility_type smallint, new_bit smallint, new_data smallint,
    OUT succeeded boolean)
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE subscriber SET bit_1 = new_bit WHERE s_id = subscriber_id;
    UPDATE special_facility SET data_a = new_data
    WHERE s_id = subscriber_id AND sf_type = facility_type;
    succeeded := FOUND;
END
$$;

CREATE PROCEDURE update_location(
    subscriber_number varchar, new_location bigint, OUT succeeded boolean)
LANGUAGE plpgsql AS $$
BEGIN
    UPDATE subscriber SET vlr_location = new_location WHERE sub_nbr = subscriber_number;
    succeeded := FOUND;
END
$$;

-- Fails if the subscriber lacks the facility, or already forwards calls from that hour.
CREATE PROCEDURE insert_call_forwarding(
    subscriber_number varchar, facility_type smallint, starts smallint, ends smallint,
    destination varchar, OUT succeeded boolean)
LANGUAGE plpgsql AS $$
DECLARE
    subscriber_id integer;
    owned_type smallint;
BEGIN
    succeeded := false;
    SELECT s_id INTO subscriber_id FROM subscriber WHERE sub_nbr = subscriber_number;
    FOR owned_type IN SELECT sf_type FROM special_facility WHERE s_id = subscriber_id LOOP
        IF owned_type = facility_type THEN
            INSERT INTO call_forwarding
            VALUES (subscriber_id, facility_type, starts, ends, destination)
            ON CONFLICT DO NOTHING;
            succeeded := FOUND;
        END IF;
    END LOOP;
END
$$;

CREATE PROCEDURE delete_call_forwarding(
    subscriber_number varchar, facility_type smallint, starts smallint, OUT succeeded boolean)
LANGUAGE plpgsql AS $$
DECLARE
    subscriber_id integer;
BEGIN
    SELECT s_id INTO subscriber_id FROM subscriber WHERE sub_nbr = subscriber_number;
    DELETE FROM call_forwarding
    WHERE s_id = subscriber_id AND sf_type = facility_type AND start_time = starts;
    succeeded := FOUND;
END
$$;
