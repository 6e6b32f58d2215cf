"""Every workaround for Pymanopt 2.2, in one place. Nothing here patches Pymanopt itself."""
