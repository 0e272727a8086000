"""What A can be (a `Matrix`) and what B and G can be (a `Weight`)."""
