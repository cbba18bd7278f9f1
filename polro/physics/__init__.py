"""How the ionosphere, hydrometeors and the antenna act on a polarised wave."""
