"""One module for each command. The table lets `fpopstream --help` list them without an import."""

# By name: the module that has the command, and the first line of its help.
COMMANDS = {
    "demo": ("demo", "Watch a simulated sensor on a loopback socket."),
    "watch": ("watch", "Detect changes live, from a server, a socket, a pipe or a growing file."),
    "replay": ("replay", "Run a recording through the live path: events, then segments."),
    "segment": ("segment", "Find the best segmentation of a whole recording."),
    "path": ("path", "List every best segmentation in a range of penalties."),
    "estimate": (
        "estimate",
        "Say what kind of feed a recording is, and print a model to start from.",
    ),
    "inspect": ("inspect", "Show how a file is read, and the flags that change that."),
    "publish": ("publish", "Send a recording to a socket, to rehearse a deployment."),
    "view": ("view", "Serve a page that shows a store's streams and changes, until Ctrl-C."),
    "events": ("events", "List the events that `watch` or `replay` kept with --store."),
    "streams": ("streams", "List the streams in a store, with their status and their last change."),
    "forget": (
        "forget",
        "End streams and delete their state from a store, even while `watch` runs.",
    ),
    "prune": ("prune", "Delete old events from a store, even while `watch` runs."),
    "backup": ("backup", "Copy a store to one verified file, even while `watch` runs."),
    "restore": ("backup", "Put a backup in a store's place. No daemon may be running."),
    "graph": ("graph", "Print a model's graph as Graphviz DOT."),
    "keygen": ("keygen", "Make a CURVE key pair: NAME.key and NAME.key_secret."),
    "simulate": ("simulate", "Write test data as CSV, and name its true changes."),
}
