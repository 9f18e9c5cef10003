"""The cells of a table: splitting lines into them, parsing them and classifying them."""
