#include "python/detector_base.h"

#include "engine/for_binding.h"
#include "python/returned_events.h"

#include <math.h>
#include <string.h>
#include <structmember.h>

/* The subclass picks out the times that matter whenever this many have gathered. More would save
 * little time, and cost memory in each of many streams. */
#define MAX_RECENT_TIMES 128
/* A value below this in size is far from any engine's limit. */
#define MAX_MODERATE 1e30

enum { VALUE, TIME, WEIGHT, PARAMETER_COUNT };
static const char *const parameter_names[PARAMETER_COUNT] = {"x", "time", "weight"};

/* CALL_DUE is FED with events or many times waiting. fast_path.py knows these numbers. */
typedef enum { FAILED = -2, NOT_FED, FED, CALL_DUE } outcome;

typedef struct {
    double row[FPOP_MOST_CHANNELS];
    Py_ssize_t size;
    double weight;
    PyObject *label; /* the caller's time, or None */
    const fpop_time *date;
} observation;

static PyObject *no_events, *unit_weight, *update_converted_name, *pending_events_name;

/* Read a float or an int. This runs no Python code, and leaves no exception set. */
static inline bool read_number(PyObject *object, double *number) {
    if (PyFloat_Check(object)) {
        *number = PyFloat_AsDouble(object);
        return true;
    }
    if (!PyLong_CheckExact(object) && !PyBool_Check(object))
        return false;
    *number = PyLong_AsDouble(object);
    if (*number != -1 || !PyErr_Occurred())
        return true;
    PyErr_Clear();
    return false;
}

/* Read a number, or a list or tuple of them. */
static inline bool read_row(PyObject *x, observation *next) {
    next->size = 1;
    if (read_number(x, next->row))
        return true;
    bool is_list = PyList_CheckExact(x);
    if (!is_list && !PyTuple_CheckExact(x))
        return false;
    next->size = is_list ? PyList_Size(x) : PyTuple_Size(x);
    if (next->size > FPOP_MOST_CHANNELS)
        return false;
    for (Py_ssize_t k = 0; k < next->size; k++)
        if (!read_number(is_list ? PyList_GetItem(x, k) : PyTuple_GetItem(x, k), &next->row[k]))
            return false;
    return true;
}

static inline bool lacks_a_channel(const observation *next) {
    for (Py_ssize_t k = 0; next->size > 1 && k < next->size; k++)
        if (isnan(next->row[k]))
            return true;
    return false;
}

/* Read a time that needs no conversion. `date` is the storage for `next->date`. */
static inline bool read_time(const detector_base *self, PyObject *time, observation *next,
                             fpop_time *date) {
    next->label = time;
    next->date = NULL;
    if (time == Py_None)
        return true;
    if (!self->reads_dates)
        return PyUnicode_CheckExact(time) || read_number(time, &date->seconds);
    date->utc_offset = 0;
    next->date = date;
    return read_number(time, &date->seconds) && self->min_date <= date->seconds &&
           date->seconds < self->max_date;
}

static inline outcome feed_engine(detector_base *self, const observation *next) {
    fpop_engine *engine = (fpop_engine *)(uintptr_t)self->engine;
    if (next->size != self->row_size)
        return NOT_FED;
    if (self->delivered) {
        engine_drop_events(engine);
        self->delivered = false;
    }
    fpop_status status = next->date ? fpop_update_at(engine, next->row, next->weight, next->date)
                                    : fpop_update(engine, next->row, next->weight);
    return status != FPOP_OK ? NOT_FED : fpop_pending_events(engine) ? CALL_DUE : FED;
}

static outcome note_for_warmup(detector_base *self, const observation *next) {
    if (next->size != 1 || next->weight != 1)
        return NOT_FED;
    /* Bits are compared, because a saved warm-up tells 0 from -0. */
    if (self->counts_repeats && !memcmp(next->row, &self->repeated_value, sizeof(double))) {
        self->repeats++;
        return FED;
    }
    if (self->room <= 0 || !(fabs(*next->row) < MAX_MODERATE))
        return NOT_FED;
    const fpop_time *date = next->date;
    PyObject *pair = date && !isnan(date->seconds)
                         ? Py_BuildValue("d(dd)", *next->row, date->seconds, date->utc_offset)
                         : Py_BuildValue("dO", *next->row, Py_None);
    /* Making the pair may collect garbage, which lets another thread in to close the fast path. */
    outcome result = pair ? NOT_FED : FAILED;
    if (pair && self->room > 0) {
        result = PyList_Append(self->waiting, pair) < 0 ? FAILED : FED;
        self->room--;
    }
    Py_XDECREF(pair);
    return result;
}

static inline outcome take(detector_base *self, const observation *next) {
    outcome result = self->engine ? feed_engine(self, next) : note_for_warmup(self, next);
    if (result < FED || (next->label == Py_None && Py_SIZE(self->recent_times) == 0))
        return result;
    if (PyList_Append(self->recent_times, next->label) < 0)
        return FAILED;
    return Py_SIZE(self->recent_times) < MAX_RECENT_TIMES ? result : CALL_DUE;
}

static bool place_keyword(PyObject *name, PyObject *value, PyObject **parameters) {
    for (int k = 0; k < PARAMETER_COUNT; k++) {
        if (PyUnicode_CompareWithASCIIString(name, parameter_names[k]))
            continue;
        if (parameters[k]) {
            PyErr_Format(PyExc_TypeError, "Detector.update() got multiple values for argument %R",
                         name);
            return false;
        }
        parameters[k] = value;
        return true;
    }
    PyErr_Format(PyExc_TypeError, "Detector.update() got an unexpected keyword argument %R", name);
    return false;
}

/* Fill in all the parameters. Returns false with an exception set. */
static inline bool place_arguments(PyObject *const *arguments, Py_ssize_t count, PyObject *keywords,
                                   PyObject **parameters) {
    if (count > PARAMETER_COUNT) {
        PyErr_Format(PyExc_TypeError,
                     "Detector.update() takes at most 3 arguments, but %zd were given", count);
        return false;
    }
    for (int k = 0; k < PARAMETER_COUNT; k++)
        parameters[k] = k < count ? arguments[k] : NULL;
    for (Py_ssize_t k = 0; keywords && k < PyTuple_Size(keywords); k++)
        if (!place_keyword(PyTuple_GetItem(keywords, k), arguments[count + k], parameters))
            return false;
    if (!parameters[VALUE]) {
        PyErr_SetString(PyExc_TypeError,
                        "Detector.update() missing 1 required positional argument: 'x'");
        return false;
    }
    parameters[TIME] = parameters[TIME] ? parameters[TIME] : Py_None;
    parameters[WEIGHT] = parameters[WEIGHT] ? parameters[WEIGHT] : unit_weight;
    return true;
}

static PyObject *update(PyObject *object, PyObject *const *arguments, Py_ssize_t count,
                        PyObject *keywords) {
    detector_base *self = (detector_base *)object;
    PyObject *given[PARAMETER_COUNT];
    if (!place_arguments(arguments, count, keywords, given))
        return NULL;
    observation next;
    fpop_time date;
    next.weight = 1;
    bool is_plain = !self->timed && read_row(given[VALUE], &next) && !lacks_a_channel(&next) &&
                    (given[WEIGHT] == unit_weight || read_number(given[WEIGHT], &next.weight)) &&
                    read_time(self, given[TIME], &next, &date);
    switch (is_plain ? take(self, &next) : NOT_FED) {
    case FED:
        return Py_NewRef(no_events);
    case CALL_DUE:
        return return_events(self, PyObject_CallMethodObjArgs(object, pending_events_name, NULL));
    case NOT_FED:
        return return_events(self,
                             PyObject_CallMethodObjArgs(object, update_converted_name, given[VALUE],
                                                        given[TIME], given[WEIGHT], NULL));
    default:
        return NULL;
    }
}

static PyObject *step(PyObject *object, PyObject *const *arguments, Py_ssize_t count) {
    if (count != 3 && count != 5)
        return PyErr_Format(PyExc_TypeError, "_step() takes 3 or 5 arguments, not %zd", count);
    observation next;
    fpop_time date;
    next.label = arguments[TIME];
    next.date = count == 5 ? &date : NULL;
    bool is_plain =
        read_row(arguments[VALUE], &next) && read_number(arguments[WEIGHT], &next.weight) &&
        (!next.date ||
         (read_number(arguments[3], &date.seconds) && read_number(arguments[4], &date.utc_offset)));
    outcome result = is_plain ? take((detector_base *)object, &next) : NOT_FED;
    return result == FAILED ? NULL : PyLong_FromLong(result);
}

static int traverse(PyObject *object, visitproc visit, void *arg) {
    detector_base *self = (detector_base *)object;
    Py_VISIT(Py_TYPE(object));
    Py_VISIT(self->stage);
    Py_VISIT(self->waiting);
    Py_VISIT(self->recent_times);
    Py_VISIT(self->shift_filter);
    Py_VISIT(self->previous_filter);
    return 0;
}

static int clear(PyObject *object) {
    detector_base *self = (detector_base *)object;
    self->engine = 0;
    self->counts_repeats = false;
    self->room = 0;
    forget_returned_events(self);
    Py_CLEAR(self->stage);
    Py_CLEAR(self->waiting);
    Py_CLEAR(self->recent_times);
    Py_CLEAR(self->shift_filter);
    Py_CLEAR(self->previous_filter);
    return 0;
}

static void deallocate(PyObject *object) {
    PyTypeObject *type = Py_TYPE(object);
    PyObject_GC_UnTrack(object);
    clear(object);
    PyObject_GC_Del(object);
    Py_DECREF(type);
}

PyDoc_STRVAR(
    update_doc,
    "update($self, /, x, time=None, weight=1.0)\n--\n\n"
    "Take one observation and return the events that it causes, usually none.\n\n"
    "`x` is a number, or a row of them for several channels. NaN or None is a gap. `time` is\n"
    "text, a number, a date or a duration, and comes back in events and segments. A DataError\n"
    "leaves the detector as it was.");

static PyMethodDef methods[] = {
    {"update", (PyCFunction)(void (*)(void))update, METH_FASTCALL | METH_KEYWORDS, update_doc},
    {"_step", (PyCFunction)(void (*)(void))step, METH_FASTCALL, NULL},
    {0},
};

#define MEMBER(name, type) {"_" #name, type, offsetof(detector_base, name), 0, NULL}

static PyMemberDef members[] = {
    MEMBER(stage, T_OBJECT_EX),
    MEMBER(engine, T_ULONGLONG),
    MEMBER(row_size, T_PYSSIZET),
    MEMBER(timed, T_BOOL),
    MEMBER(reads_dates, T_BOOL),
    MEMBER(min_date, T_DOUBLE),
    MEMBER(max_date, T_DOUBLE),
    MEMBER(counts_repeats, T_BOOL),
    MEMBER(repeated_value, T_DOUBLE),
    MEMBER(repeats, T_LONGLONG),
    MEMBER(room, T_PYSSIZET),
    MEMBER(waiting, T_OBJECT_EX),
    MEMBER(recent_times, T_OBJECT_EX),
    MEMBER(delivered, T_BOOL),
    MEMBER(shift_filter, T_OBJECT_EX),
    MEMBER(previous_filter, T_OBJECT_EX),
    {0},
};

bool detector_base_define(PyObject *module) {
    PyType_Slot slots[] = {
        {Py_tp_methods, methods},
        {Py_tp_members, members},
        {Py_tp_traverse, SLOT_FUNCTION(traverse)},
        {Py_tp_clear, SLOT_FUNCTION(clear)},
        {Py_tp_dealloc, SLOT_FUNCTION(deallocate)},
        {0},
    };
    PyType_Spec spec = {.name = "fpopstream.cengine._native.DetectorBase",
                        .basicsize = sizeof(detector_base),
                        .flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_BASETYPE | Py_TPFLAGS_HAVE_GC,
                        .slots = slots};
    if (!(no_events = PyTuple_New(0)) || !(unit_weight = PyFloat_FromDouble(1)) ||
        !(update_converted_name = PyUnicode_InternFromString("_update_converted")) ||
        !(pending_events_name = PyUnicode_InternFromString("_pending_events")))
        return false;
    PyObject *type = PyType_FromSpec(&spec);
    bool added = type && PyModule_AddObjectRef(module, "DetectorBase", type) == 0;
    Py_XDECREF(type);
    return added;
}
