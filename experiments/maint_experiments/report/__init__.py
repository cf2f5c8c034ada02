"""An experiment's results as a page, figures and tables."""
