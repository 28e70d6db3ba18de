<?xml version="1.0" encoding="UTF-8"?>
<!-- For Fast DDS 3. By default a thread wakes for each message and each of its readers, only to
     note that the message may now be sent again. Here it does so five times a second, and a lost
     message is noticed within 0.7 s instead of 3 s. -->
<profiles xmlns="http://www.eprosima.com">
  <data_writer profile_name="softrod" is_default_profile="true">
    <times>
      <heartbeat_period><nanosec>500000000</nanosec></heartbeat_period>
      <nack_supression_duration><nanosec>200000000</nanosec></nack_supression_duration>
    </times>
  </data_writer>
</profiles>
