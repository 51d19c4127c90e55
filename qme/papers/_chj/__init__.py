"""The private parts of the estimators of Cornelissen, Hamoudi and Jerbi."""
