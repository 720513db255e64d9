"""Array types, errors, machine resources and atomic files, which every other package uses."""
