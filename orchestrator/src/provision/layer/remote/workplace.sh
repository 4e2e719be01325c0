# shellcheck shell=sh
# Functions for the shell on a remote host. The first argument of each is a run's private folder.

# Makes the folder, which lasts as long as this shell.
enter() {
    umask 077 && mkdir "$1" && cd "$1" && mkdir root || return
    workplace=$1
    trap 'remove "$workplace" >/dev/null 2>&1' EXIT
    trap exit HUP INT PIPE TERM
}

# Starts the rest of its arguments, and prints the address at which that server listens.
start() {
    folder=$1
    shift
    : >"$folder/log"
    env -i "$@" >>"$folder/log" 2>&1 &
    server=$!
    echo "$server" >"$folder/pid"
    until sed -n 's/.* listening on \([^ ]*\)$/\1/p' "$folder/log" | grep .; do
        is_running "$folder" || { tail -n 12 "$folder/log"; return 1; }
        pause
    done
}

# A process that has since been given the server's id does not work in its folder.
is_running() {
    server=$(cat "$1/pid" 2>/dev/null) &&
        [ "$(readlink "/proc/$server/cwd" 2>/dev/null)" = "$1" ]
}

remove() {
    for signal in TERM KILL; do
        is_running "$1" && kill -s "$signal" "$server"
        deadline=$(($(date +%s) + 15))
        while is_running "$1" && [ "$(date +%s)" -lt "$deadline" ]; do pause; done
    done
    # After a crash, the run's own shell may be removing it too.
    cd / && { rm -rf "$1" 2>/dev/null || rm -rf "$1"; }
}

pause() {
    sleep 0.05 2>/dev/null || sleep 1
}
