"""The ``pymanopt-multicast`` command: one thin module per subcommand."""
