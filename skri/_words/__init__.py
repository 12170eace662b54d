"""Words and tables, as text and as HTML. Summaries and reports are both made of them."""
