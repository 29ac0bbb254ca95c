// Preloaded into a laptop's programs, to give it NFC and Bluetooth of its own.
//
// The kernel has those sockets only in its first network namespace, so near.py makes them there.
// And bluetoothd takes every controller, so it is told only of the one in NEAR_CONTROLLER.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

enum { BTPROTO_HCI = 1, COMMAND_COMPLETE = 1, READ_INDEX_LIST = 3, NO_INDEX = 0xffff };

// A message of the kernel's management interface, as far as a list of one controller goes.
struct __attribute__((packed)) event {
  uint16_t code, index, length, command;
  uint8_t status;
  uint16_t count, first;
};

static int option(int file, int name) {
  int value = -1;
  getsockopt(file, SOL_SOCKET, name, &value, &(socklen_t){sizeof value});
  return value;
}

int socket(int domain, int type, int protocol) {
  if (domain != AF_BLUETOOTH && domain != AF_NFC) return syscall(SYS_socket, domain, type, protocol);

  struct sockaddr_un maker = {AF_UNIX, "/run/near.sock"};
  int wanted[] = {domain, type, protocol}, error = EAFNOSUPPORT, made = -1;
  char control[CMSG_SPACE(sizeof made)];
  struct iovec body = {&error, sizeof error};
  struct msghdr answer = {.msg_iov = &body, .msg_iovlen = 1, .msg_control = control, .msg_controllen = sizeof control};
  int line = syscall(SYS_socket, AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
  if (connect(line, (struct sockaddr *)&maker, sizeof maker) == 0 && write(line, wanted, sizeof wanted) > 0 &&
      recvmsg(line, &answer, MSG_CMSG_CLOEXEC) > 0 && !error)
    memcpy(&made, CMSG_DATA(CMSG_FIRSTHDR(&answer)), sizeof made);
  close(line);
  if (made < 0) return errno = error, -1;
  fcntl(made, F_SETFL, type & SOCK_NONBLOCK ? O_NONBLOCK : 0);
  return made;
}

ssize_t read(int file, void *buffer, size_t size) {
  ssize_t length = syscall(SYS_read, file, buffer, size);
  const char *controller = getenv("NEAR_CONTROLLER");
  if (!controller || length < 6 || option(file, SO_DOMAIN) != AF_BLUETOOTH || option(file, SO_PROTOCOL) != BTPROTO_HCI)
    return length;
  struct event *event = buffer;
  int own = atoi(controller);
  if (event->code == COMMAND_COMPLETE && event->command == READ_INDEX_LIST) {
    event->count = 1, event->first = own, event->length = sizeof *event - 6;
    return sizeof *event;
  }
  if (event->index != own && event->index != NO_INDEX) event->code = 0;
  return length;
}
