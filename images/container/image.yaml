# The container image. It starts from nothing, and also gets /usr/bin/firnd, the shared libraries
# that firnd links, and their licences.
name: firn

folders:
  /var/lib/firn: {mode: 0o700, owner: 5432}
  /tmp: {mode: 0o1777}
  # Mount points, for a run-time that keeps the root read-only.
  /dev: {mode: 0o755}
  /proc: {mode: 0o755}
  /run: {mode: 0o755}
  /srv/files: {mode: 0o755}
  /sys: {mode: 0o755}

files:
  /etc/passwd: |
    root:x:0:0:root:/:/nonexistent
    firn:x:5432:5432:Firn:/var/lib/firn:/nonexistent
  /etc/group: |
    root:x:0:
    firn:x:5432:

# OCI's execution parameters, and Docker's health check.
config:
  # By number, so that Kubernetes can tell that it is not root.
  User: "5432:5432"
  Entrypoint: [/usr/bin/firnd]
  # Variables, so that the health check sees them too. There is no password, and without one
  # firnd refuses to listen on this address.
  Env:
    - PATH=/usr/bin
    - FIRN_LISTEN=0.0.0.0:5432
    - FIRN_METRICS=0.0.0.0:9187
    - FIRN_DATA=/var/lib/firn
  WorkingDir: /
  Volumes: {/var/lib/firn: {}}
  ExposedPorts: {5432/tcp: {}, 9187/tcp: {}}
  StopSignal: SIGTERM
  Healthcheck:
    Test: [CMD, /usr/bin/firnd, health]
    # In nanoseconds. The start period leaves time to recover a large database.
    Interval: 5000000000
    Timeout: 5000000000
    StartPeriod: 300000000000
    Retries: 3
  Labels:
    org.opencontainers.image.title: Firn
    org.opencontainers.image.description: A main-memory SQL database that speaks PostgreSQL's protocol
    org.opencontainers.image.licenses: Apache-2.0
