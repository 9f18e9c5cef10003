#include "python/returned_events.h"

typedef struct {
    const PyFrameObject *frame;
    long instruction;
} call_site;

/* Only the newest result can still be on its way. The GIL guards this, which owns no reference. */
static struct {
    const PyObject *events;
    detector_base *detector;
    call_site caller;
} newest;

static PyObject *events_type;

/* No exception may be set. */
static call_site current_site(void) {
    PyFrameObject *frame = PyEval_GetFrame();
    PyObject *offset = frame ? PyObject_GetAttrString((PyObject *)frame, "f_lasti") : NULL;
    call_site site = {frame, offset ? PyLong_AsLong(offset) : -1};
    Py_XDECREF(offset);
    PyErr_Clear();
    return site;
}

static bool is_raising_at(call_site site) {
    if (!PyErr_Occurred())
        return false;
    PyObject *type, *value, *traceback;
    PyErr_Fetch(&type, &value, &traceback);
    call_site now = current_site();
    PyErr_Restore(type, value, traceback);
    return now.frame == site.frame && now.instruction == site.instruction;
}

/* If a later call has begun, the events have left the queue, and `delivered` is false. */
static void take_back_delivery(detector_base *detector) {
    if (!detector->delivered)
        return;
    PyObject *filter = detector->shift_filter;
    detector->shift_filter = detector->previous_filter;
    detector->previous_filter = filter;
    detector->delivered = false;
}

static void deallocate(PyObject *events) {
    PyTypeObject *type = Py_TYPE(events);
    PyObject_GC_UnTrack(events);
    bool lost = events == newest.events && is_raising_at(newest.caller);
    if (events == newest.events) { /* asked again, since that test may collect garbage */
        newest.events = NULL;
        if (lost)
            take_back_delivery(newest.detector);
    }
    ((destructor)(uintptr_t)PyType_GetSlot(&PyTuple_Type, Py_tp_dealloc))(events);
    Py_DECREF(type);
}

/* A copy or a pickle is a plain tuple. */
static PyObject *reduce(PyObject *events, PyObject *Py_UNUSED(nothing)) {
    return Py_BuildValue("O(N)", &PyTuple_Type, PySequence_List(events));
}

static PyMethodDef methods[] = {{"__reduce__", reduce, METH_NOARGS, NULL}, {0}};

bool returned_events_define(void) {
    PyType_Slot slots[] = {
        {Py_tp_dealloc, SLOT_FUNCTION(deallocate)},
        {Py_tp_methods, methods},
        {0},
    };
    PyType_Spec spec = {
        .name = "fpopstream.cengine._native.Events", .flags = Py_TPFLAGS_DEFAULT, .slots = slots};
    events_type = PyType_FromSpecWithBases(&spec, (PyObject *)&PyTuple_Type);
    return events_type;
}

PyObject *return_events(detector_base *detector, PyObject *events) {
    if (!events || Py_SIZE(events) == 0)
        return events;
    call_site caller = current_site();
    PyObject *result = PyObject_CallFunctionObjArgs(events_type, events, NULL);
    Py_DECREF(events);
    if (!result)
        take_back_delivery(detector);
    newest.events = result;
    newest.detector = detector;
    newest.caller = caller;
    return result;
}

void forget_returned_events(const detector_base *detector) {
    if (newest.detector == detector)
        newest.events = NULL;
}
