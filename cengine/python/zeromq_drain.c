#include "zeromq_drain.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum {
    ZMQ_DONTWAIT = 1,
    ZMQ_MSG_SIZE = 64, /* of zmq_msg_t, which is part of libzmq's ABI */
    BINARY_32 = 0xc6,  /* MessagePack's tags */
    ARRAY_32 = 0xdd,
    HEADER_SIZE = 5,     /* a tag and a length */
    MIN_CAPACITY = 1024, /* enough for the few messages of a quiet feed */
};

typedef union {
    unsigned char bytes[ZMQ_MSG_SIZE];
    max_align_t alignment;
} zeromq_frame;

static void write_header(uint8_t *at, uint8_t tag, size_t length) {
    at[0] = tag;
    for (int k = 1; k < HEADER_SIZE; k++)
        at[k] = (uint8_t)(length >> 8 * (HEADER_SIZE - 1 - k));
}

static bool append_binary(fpop_zeromq_chunk *chunk, const void *bytes, size_t length) {
    size_t end = chunk->size + HEADER_SIZE + length;
    if (end > chunk->capacity) {
        size_t capacity = end + chunk->size + MIN_CAPACITY;
        uint8_t *data = length <= UINT32_MAX ? realloc(chunk->data, capacity) : NULL;
        if (!data) {
            chunk->error = ENOMEM;
            return false;
        }
        chunk->data = data;
        chunk->capacity = capacity;
    }
    write_header(chunk->data + chunk->size, BINARY_32, length);
    if (length)
        memcpy(chunk->data + chunk->size + HEADER_SIZE, bytes, length);
    chunk->size = end;
    return true;
}

static bool receive_frame(const fpop_zeromq_socket *socket, zeromq_frame *frame,
                          fpop_zeromq_chunk *chunk) {
    while (socket->zmq_msg_recv(frame, socket->socket, ZMQ_DONTWAIT) < 0) {
        int error = socket->zmq_errno();
        if (error != EINTR) {
            chunk->error = error == EAGAIN ? 0 : error;
            return false;
        }
    }
    return true;
}

/* Return whether there was a good message. ZeroMQ delivers all of a message's frames or none. */
static bool append_message(const fpop_zeromq_socket *socket, zeromq_frame *frame,
                           fpop_zeromq_chunk *chunk) {
    if (!receive_frame(socket, frame, chunk))
        return false;
    size_t topic_size = socket->zmq_msg_more(frame) ? socket->zmq_msg_size(frame) : 0;
    if (topic_size > socket->max_topic)
        topic_size = socket->max_topic;
    if (!append_binary(chunk, socket->zmq_msg_data(frame), topic_size))
        return false;
    for (chunk->frame_count = 1; socket->zmq_msg_more(frame); chunk->frame_count++)
        if (!receive_frame(socket, frame, chunk))
            return false;
    chunk->body_size = socket->zmq_msg_size(frame);
    bool is_good = chunk->frame_count <= 2 && chunk->body_size <= socket->max_body;
    if (!append_binary(chunk, socket->zmq_msg_data(frame), is_good ? chunk->body_size : 0))
        return false;
    chunk->count++;
    return is_good;
}

void fpop_zeromq_drain(const fpop_zeromq_socket *socket, size_t max_count,
                       fpop_zeromq_chunk *chunk) {
    zeromq_frame frame;
    socket->zmq_msg_init(&frame);
    chunk->size = HEADER_SIZE;
    while (append_message(socket, &frame, chunk))
        if (chunk->count >= max_count || chunk->size >= socket->max_chunk)
            break;
    socket->zmq_msg_close(&frame);
    if (chunk->data)
        write_header(chunk->data, ARRAY_32, 2 * chunk->count);
}

void fpop_zeromq_free_chunk(fpop_zeromq_chunk *chunk) {
    free(chunk->data);
}
