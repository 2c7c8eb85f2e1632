"""Path diagrams: geometry and drawing, with no statistics.

A `Graph` goes through `roles` (what is an indicator of what), `grid` (layers and rows), `placement`
(coordinates), `error_terms`, `routing` and `labels` to a `Figure`, which `svg` and `dot` write.
"""
