// Preloaded into btvirt, which sets up security rightly only for two controllers' first link.
//
// Later it does not ask the called side for its abilities, so that this keeps a key which the
// caller throws away. And it tells either side of the outcome, not the one that asked.
//
// It also takes extended advertisements, and then reports them from a buffer of 31 bytes.
#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

enum { EVENT = 4, AUTH_COMPLETE = 0x06, ABILITIES_REQUEST = 0x31, CONFIRMATION_REQUEST = 0x33, LOW_ENERGY = 0x3e };
static const uint8_t AUTH_REQUESTED[] = {1, 0x11, 4}, ABILITIES_REPLY[] = {1, 0x2b, 4};

static int caller = -1;
static bool called_side_answered;
// What did not fit, and belongs at the end of the next event.
static const void *advertisement;
static size_t advertisement_size;

void *__memcpy_chk(void *to, const void *from, size_t size, size_t room) {
  if (size > room) advertisement = from, advertisement_size = size;
  return memmove(to, from, size > room ? room : size);
}

ssize_t read(int file, void *buffer, size_t size) {
  ssize_t length = syscall(SYS_read, file, buffer, size);
  if (length > 3 && !memcmp(buffer, AUTH_REQUESTED, 3)) caller = file, called_side_answered = false;
  if (length > 3 && !memcmp(buffer, ABILITIES_REPLY, 3) && file != caller) called_side_answered = true;
  return length;
}

// An event is its type, its code and length, and its body.
ssize_t writev(int file, const struct iovec *parts, int count) {
  if (advertisement && count == 3 && *(uint8_t *)parts[1].iov_base == LOW_ENERGY) {
    memcpy((uint8_t *)parts[2].iov_base + parts[2].iov_len - advertisement_size, advertisement, advertisement_size);
    advertisement = NULL;
  }
  bool is_event = caller >= 0 && count == 3 && *(uint8_t *)parts[0].iov_base == EVENT;
  uint8_t code = is_event ? *(uint8_t *)parts[1].iov_base : 0;
  if (code == CONFIRMATION_REQUEST && !called_side_answered) {
    struct iovec request[] = {parts[0], {(uint8_t[]){ABILITIES_REQUEST, 6}, 2}, {parts[2].iov_base, 6}};
    return file == caller ? 0 : syscall(SYS_writev, file, request, 3);
  }
  return syscall(SYS_writev, code == AUTH_COMPLETE ? caller : file, parts, count);
}
