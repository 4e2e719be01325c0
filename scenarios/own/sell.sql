BEGIN;
UPDATE product SET sold = sold + :quantity WHERE id = :product;
INSERT INTO sale VALUES (:product, :day, :quantity, :discount, :note);
COMMIT;
