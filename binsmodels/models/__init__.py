"""From the user's arguments to one frozen specification, and from that to results."""
