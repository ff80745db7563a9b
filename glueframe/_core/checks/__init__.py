"""The identities that stability rests on, measured with a few seeded probes."""
