"""Reading a cluster, for the command line and the controller alike."""
