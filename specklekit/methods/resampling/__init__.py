"""Images that were exported to a grid finer than their own: noticing that, and undoing it."""
