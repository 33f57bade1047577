"""How seeds and corrections change the fragments and the tree."""
