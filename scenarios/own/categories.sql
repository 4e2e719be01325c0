SELECT category, count(*) AS sales, sum(quantity * price * (1 - discount)) AS revenue
FROM sale JOIN product ON product.id = sale.product
GROUP BY category
ORDER BY revenue DESC;
