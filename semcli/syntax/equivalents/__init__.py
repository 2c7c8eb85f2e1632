"""The `gsem` command for the model of a command that pysem lacks, such as `melogit` or `irt`. Text in, text out."""
