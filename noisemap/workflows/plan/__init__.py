"""Plans the measures that relieve most people for a budget.

The paths to every facade that is loud enough to count are traced once. Each is traced again with
each barrier that it could meet, at each height, and by way of the barrier across the track that could
reflect it. Of several barriers in a row, the best counts. The people harmed under any plan then
follow in under a millisecond, so `search` can try very many plans.
"""
