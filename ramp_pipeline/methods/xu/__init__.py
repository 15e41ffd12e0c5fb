"""Xu et al.'s rolling network, with its correction of abnormal forecasts."""
