"""The German monitoring stations as a table of long-term levels, by the steps that come with their data."""

import pandas as pd

FREIGHT_M, OTHER_M, FREIGHT_KMH = 511, 176, 89


def german_stations(reference):
    rows = []
    for station in pd.read_csv(reference / "measured/eba-2023.csv").itertuples():
        trains, freight = station.trains_24h, station.freight_trains_24h
        others = trains - freight
        scale = station.mean_length_m * trains / (freight * FREIGHT_M + others * OTHER_M)
        freight_kmh = min(FREIGHT_KMH, station.mean_speed_kmh)
        other_kmh = (station.mean_speed_kmh * trains - freight_kmh * freight) / others
        level = station.station, station.laeq_24h_db
        rows.append((*level, "freight_composite", freight, freight_kmh, FREIGHT_M * scale))
        rows.append((*level, "emu", others, other_kmh, OTHER_M * scale))
    columns = ["station", "laeq_db", "train", "trains", "speed_kmh", "length_m"]
    return pd.DataFrame(rows, columns=columns).assign(distance_m=7.5, height_m=1.7, rail_height=0.5)
