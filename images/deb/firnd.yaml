# The settings of firnd. Each key is one of the flags that `firnd --help` lists.
# After a change: systemctl restart firn

data: /var/lib/firn

# Without a password, firnd serves only loopback, and trusts every user of this machine.
# To set one, write it to a file that only root and the group firn can read:
#
#   install -m 640 -g firn /dev/null /etc/firn/password
#   editor /etc/firn/password
#
#password-file: /etc/firn/password

# With a password, 0.0.0.0:5432 serves other machines too.
listen: 127.0.0.1:5432

# Answers GET /livez and GET /readyz.
#metrics: 127.0.0.1:9187

# Both follow from the machine and from the unit's limits, unless set here.
#threads: 8
#memory-limit: 16GiB

# The folder that COPY reads and BACKUP writes. For BACKUP, also add it to the unit's
# ReadWritePaths with `systemctl edit firn`.
#allow-files: /srv/firn
