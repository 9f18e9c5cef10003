/* The extension module's entry point, which adds the classes written here to what cffi makes. */
#include "python/detector_base.h"
#include "python/returned_events.h"

/* cffi's own entry point, which shim.h renames. */
PyMODINIT_FUNC shim_create_module(void);

PyMODINIT_FUNC PyInit__native(void) {
    PyObject *module = shim_create_module();
    if (module && !(returned_events_define() && detector_base_define(module)))
        Py_CLEAR(module);
    return module;
}
