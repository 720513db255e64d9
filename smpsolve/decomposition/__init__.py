"""What several methods share: cuts, policies and sampling. The main loops are in ``methods``."""
