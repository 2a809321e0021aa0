"""One module per `amtm` command."""
