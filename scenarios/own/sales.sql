-- A year of sales, the same on every engine.
INSERT INTO sale (product, day, quantity, discount)
SELECT 1 + n % 8, DATE '2024-01-01' + CAST(n % 366 AS integer), 1 + n % 5, (n % 3) * 0.05
FROM generate_series(1, 20000) AS numbers (n);

UPDATE product SET sold = (SELECT sum(quantity) FROM sale WHERE sale.product = product.id);
