"""What `esttab`, `estout` and `etable` share: reading their options, and gathering and writing their figures."""
