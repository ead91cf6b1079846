"""PDEs as data, their sympy heat balances, and their exact solutions."""
