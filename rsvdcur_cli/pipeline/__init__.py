"""The paper's algorithm: decompose, pick, link, measure."""
