import pytest
import torch

from soma.network.linear import Linear, products


@pytest.mark.parametrize("batch", [1, 3])
def test_products_are_the_same_whether_or_not_anything_learns(batch):
    torch.manual_seed(0)
    layer, queries = Linear(24, 16), torch.randn(7, 16)
    values = torch.randn(batch, 24, 10).mT  # Not contiguous.
    expected = queries @ (values @ layer.weight.T + layer.bias).mT
    learning = products(queries, layer(values))
    with torch.no_grad():
        settled = products(queries, layer(values))
    assert learning.requires_grad
    torch.testing.assert_close(learning, expected)
    torch.testing.assert_close(settled, expected.detach())
