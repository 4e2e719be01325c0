// Makes a server take PERCENT longer over every request, by spinning before it replies.
// With NOT_WHERE_EXISTS, it does nothing where that file can be seen.

#define _GNU_SOURCE
#include <dlfcn.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

static ssize_t (*real_recv)(int, void *, size_t, int);
static ssize_t (*real_send)(int, const void *, size_t, int);
static double share = PERCENT / 100.0;
// A connection has a thread of its own.
static __thread double busy_since;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec / 1e9;
}

__attribute__((constructor)) static void start(void) {
    real_recv = dlsym(RTLD_NEXT, "recv");
    real_send = dlsym(RTLD_NEXT, "send");
#ifdef NOT_WHERE_EXISTS
    if (access(NOT_WHERE_EXISTS, F_OK) == 0) share = 0;
#endif
}

ssize_t recv(int socket, void *buffer, size_t length, int flags) {
    ssize_t received = real_recv(socket, buffer, length, flags);
    if (received > 0 && !(flags & MSG_PEEK)) busy_since = now();
    return received;
}

ssize_t send(int socket, const void *buffer, size_t length, int flags) {
    if (busy_since > 0) {
        double ready = now(), due = ready + (ready - busy_since) * share;
        while (now() < due) {}
        busy_since = due;
    }
    return real_send(socket, buffer, length, flags);
}
