"""Exact recursions for common rules and costs, on a block of products at a time.

Each solves a relaxation of a product's rules. The plan is kept only if the audit finds that it obeys all of
them at that cost, and is then optimal. Any other product stays wanted, for a more general method.
"""
