"""The filters, one family to a folder."""
