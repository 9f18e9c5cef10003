"""The live path behind `watch`, `replay` and `demo`.

Flags or a file give the `config`. A `pipeline` opens the store, the `inputs` and the `outputs`, and
its `loop` carries batches to `detection`, which passes events on. All other work, such as
`checkpoints`, `housekeeping` and a `reload`, is a task that the loop calls between batches.
"""
