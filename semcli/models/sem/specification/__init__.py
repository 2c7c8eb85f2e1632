"""From a notation's statements to the parameter table, and from that to matrices."""
