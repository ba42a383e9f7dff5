"""Methods for many variables. They know nothing of saddle problems."""
