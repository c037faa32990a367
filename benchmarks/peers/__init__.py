"""tbfit beside its peers, at equal accuracy on one core: `make bench [WHO=folder]`."""
