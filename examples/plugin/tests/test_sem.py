from glueframe.testing import parametrize_with_trials


@parametrize_with_trials("sem", orders=[3], physics=["acoustic", "elastic"], examples=4)
def test_keeps_the_contract_and_couples_to_all_that_is_installed(trial):
    trial()


@parametrize_with_trials("sem", orders=[4], partners="sbp", physics="acoustic", examples=2)
def test_reaches_its_order_at_a_higher_degree(trial):
    trial()
