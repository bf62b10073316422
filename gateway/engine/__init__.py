"""The life of an order. It knows no FIX, and its calls run one way: see docs/architecture.md."""
