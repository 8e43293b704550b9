format: 1
problem: latency
name: latency-seed-1
bandwidth: 1000.0
noise_density: 3.98107e-21
sensors:
- {input_size: 10000.0, cycles_per_bit: 800.0, output_size: 20000.0, power: 1.0}
- {input_size: 10000.0, cycles_per_bit: 800.0, output_size: 20000.0, power: 1.0}
access_points:
- {cpu: 10000000000.0, power: 1.0}
- {cpu: 30000000000.0, power: 1.0}
actuators:
- {sensor: 0}
- {sensor: 1}
uplink_gain:
- [6.31098163994298e-12, 1.9583401393353394e-11]
- [8.620125300626517e-14, 2.042653276345565e-13]
downlink_gain:
- [2.882219075973258e-11, 1.6740411961434473e-10]
- [5.2367146088004286e-14, 1.4057337537656865e-12]
