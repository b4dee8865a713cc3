"""Sweeps: many designs of one case, solved in parallel and stored one by one.

`points` lists the designs, `driver` finds those that are left, `dispatch` sends them to `worker`
processes, `store` keeps each result, and `merging` makes the table and the report.
"""
