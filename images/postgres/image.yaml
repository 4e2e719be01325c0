# PostgreSQL as a peer in benchmarks: the very programs that run on layer `native`, so that only
# the layer differs. It also gets the script start-postgres.
name: firn-postgres

programs:
  # initdb starts postgres through the shell.
  - /bin/sh
  - /usr/lib/postgresql/15/bin/initdb
  - /usr/lib/postgresql/15/bin/postgres
  - /usr/lib/postgresql/15/lib/dict_snowball.so
  - /usr/lib/postgresql/15/lib/plpgsql.so
  - /usr/lib/postgresql/15/lib/llvmjit.so

copies:
  - /usr/share/postgresql/15
  - /usr/share/zoneinfo
  - /usr/lib/postgresql/15/lib/llvmjit_types.bc
  - /usr/lib/postgresql/15/lib/bitcode/postgres
  - /usr/lib/postgresql/15/lib/bitcode/postgres.index.bc

# The JIT, and the code that it inlines.
optional:
  - /usr/lib/postgresql/15/lib/llvmjit.so
  - /usr/lib/postgresql/15/lib/llvmjit_types.bc
  - /usr/lib/postgresql/15/lib/bitcode/postgres
  - /usr/lib/postgresql/15/lib/bitcode/postgres.index.bc

folders:
  /var/lib/postgresql: {mode: 0o700, owner: 999}
  /tmp: {mode: 0o1777}
  /dev: {mode: 0o755}
  /proc: {mode: 0o755}
  /srv/files: {mode: 0o755}
  /sys: {mode: 0o755}

files:
  /etc/passwd: |
    root:x:0:0:root:/:/bin/sh
    postgres:x:999:999:PostgreSQL:/var/lib/postgresql:/bin/sh
  /etc/group: |
    root:x:0:
    postgres:x:999:

config:
  User: "999:999"
  Env:
    - PATH=/usr/lib/postgresql/15/bin:/bin
    - LC_ALL=C
  Entrypoint: [/bin/start-postgres]
  WorkingDir: /var/lib/postgresql
  Volumes: {/var/lib/postgresql: {}}
  ExposedPorts: {5432/tcp: {}}
  # The fast shutdown, which does not wait for clients.
  StopSignal: SIGINT
  Labels:
    org.opencontainers.image.title: PostgreSQL, as Firn's peer in benchmarks
    org.opencontainers.image.licenses: PostgreSQL
