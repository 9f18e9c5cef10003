"""One module for each command. The table lets `fpopstream --help` list them without an import."""

# By name, in the order of --help: the module that has the command, and the first line of its help.
COMMANDS = {
    "demo": ("demo", "Watch a simulated sensor, and show its changes as they come."),
    "watch": ("watch", "Detect changes live, from a server, a socket, a pipe or a growing file."),
    "replay": ("replay", "Show the events that `watch` would have raised on a recording."),
    "segment": ("segment", "Find all the changes in a recording, with hindsight."),
    "path": ("path", "List the changes that each penalty in a range would find."),
    "estimate": (
        "estimate",
        "Say what kind of feed a recording is, and print a model to start from.",
    ),
    "inspect": ("inspect", "Show how a file is read, and the flags that change that."),
    "publish": ("publish", "Send a recording to a ZeroMQ socket, as a sensor would."),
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
    "keygen": ("keygen", "Make a key pair to encrypt a ZeroMQ socket."),
    "simulate": ("simulate", "Write test data as CSV, and name its true changes."),
}
