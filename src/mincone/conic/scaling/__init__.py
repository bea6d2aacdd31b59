"""The estimate of sizes, and units that suit a solver. They steer it, and judge nothing."""
