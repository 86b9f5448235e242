"""A leader's problem in one branch-and-cut tree, for followers who see finitely many decisions."""
