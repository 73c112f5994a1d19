"""All that attains a rate: the engines, the families and the unentangled rivals."""
