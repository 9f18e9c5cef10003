"""The live path behind `watch`, `replay` and `demo`.

Flags or `config_file` give the `settings`. A `pipeline` opens the store, the sources and the sinks,
and its `loop` carries batches to the `streams`, which pass their events on.
"""
