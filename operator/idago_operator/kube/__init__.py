"""All that talks to an API server, for the command line and the controller alike."""
