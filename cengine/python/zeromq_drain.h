/* Takes the waiting messages off a ZeroMQ socket in one call, since pyzmq spends microseconds on
 * each. The caller passes the functions of the libzmq that owns the socket, so nothing links to it.
 *
 * The messages come back as one MessagePack array of binary strings: a topic, a body, a topic, and
 * so on. A message of one frame has an empty topic. */
#ifndef FPOP_ZEROMQ_DRAIN_H
#define FPOP_ZEROMQ_DRAIN_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    void *socket;
    int (*zmq_msg_init)(void *frame);
    int (*zmq_msg_recv)(void *frame, void *socket, int flags);
    void *(*zmq_msg_data)(void *frame);
    size_t (*zmq_msg_size)(const void *frame);
    int (*zmq_msg_more)(const void *frame);
    int (*zmq_msg_close)(void *frame);
    int (*zmq_errno)(void);
    size_t max_topic; /* a longer topic is cut */
    size_t max_body;  /* a message with a longer body is bad, as is one of over two frames */
    size_t max_chunk; /* a chunk takes no further message once it has this many bytes */
} fpop_zeromq_socket;

typedef struct {
    uint8_t *data;
    size_t size, capacity;
    size_t count;                  /* of messages */
    size_t frame_count, body_size; /* of the last message, as it arrived */
    int error;                     /* the errno that ended the chunk, or 0 */
} fpop_zeromq_chunk;

/* Fill a zeroed chunk with up to max_count messages, without waiting. A bad message gets an empty
 * body, and ends the chunk. */
void fpop_zeromq_drain(const fpop_zeromq_socket *socket, size_t max_count,
                       fpop_zeromq_chunk *chunk);
void fpop_zeromq_free_chunk(fpop_zeromq_chunk *chunk);

#endif
