"""Methods of other papers, as their authors describe them."""
