# yaml-language-server: $schema=../scenario.schema.json
# A small shop, as a pattern for your own workloads. See docs/own-workloads.md.
targets: [{engine: firn}, {engine: postgres}, {engine: duckdb}]
workloads:
  - sql:
      name: reports
      setup: &setup
        - schema.sql
        - {table: product, csv: products.csv}
        - sales.sql
        # Hyper has neither indexes nor checks.
        - {sql: "CREATE UNIQUE INDEX product_id ON product (id)", engines: [firn, postgres, duckdb]}
      parameters: &parameters
        product: {integer: [1, 8], skew: 0.9}
        quantity: {integer: [1, 5]}
        discount: {decimal: [0, 0.25]}
        day: {date: [2024-01-01, 2024-12-31]}
        category: {choice: [climbing, skiing, camping], weights: [3, 2, 1]}
        note: {text: [0, 20]}
      queries:
        - {file: categories.sql, expect: categories.csv}
        - file: best_sellers.sql
          with: {category: climbing, day: 2024-07-01}
          expect: [["Rope, 60 m", 3750], [Ice axe, 3745]]
        - name: average
          sql: SELECT avg(quantity), count(*) FROM sale WHERE product = :product AND day >= :day

  - sql:
      name: checkout
      setup: *setup
      parameters: *parameters
      transactions:
        - {file: sell.sql, weight: 3}
        - {name: look_up, sql: "SELECT name, price FROM product WHERE id = :product", weight: 7}
      conditions:
        - name: every sale is counted with its product
          sql: SELECT (SELECT sum(sold) FROM product) = (SELECT sum(quantity) FROM sale)
      duration: 3s
      depth: 1
