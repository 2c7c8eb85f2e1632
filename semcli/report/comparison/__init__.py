"""Tables of several models for a paper, as `esttab`, `estout` and `etable` make them."""
