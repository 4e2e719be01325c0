SELECT name, sum(quantity) AS pieces
FROM sale JOIN product ON product.id = sale.product
WHERE category = :category AND day >= :day
GROUP BY name
ORDER BY pieces DESC
LIMIT 2;
