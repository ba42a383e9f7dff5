"""Methods for few variables: cutting planes and dichotomy. They know nothing of saddle problems."""
