# docker build --build-arg ROS_DISTRO=humble --tag polytope_cbf .
ARG ROS_DISTRO=jazzy
FROM ros:${ROS_DISTRO}-ros-base

WORKDIR /ws
COPY package.xml src/polytope_cbf/
RUN apt-get update \
 && rosdep update --rosdistro "$ROS_DISTRO" \
 && rosdep install -y --from-paths src --ignore-src --skip-keys "rviz2 ros_gz_bridge ros_gz_sim" \
 && rm -rf /var/lib/apt/lists/*

# The kernels are compiled here, for any CPU of this kind, and any user can read them.
COPY . src/polytope_cbf
RUN . "/opt/ros/$ROS_DISTRO/setup.sh" \
 && PIP_NO_CACHE_DIR=1 src/polytope_cbf/install.sh \
 && chmod -R a+rX /ws

# A user that is given with --user has no home.
ENV ROS_HOME=/tmp/ros MPLCONFIGDIR=/tmp/matplotlib XDG_CACHE_HOME=/tmp/cache
ENTRYPOINT ["bash", "-c", "source /ws/install/setup.bash && exec \"$@\"", "--"]
CMD ["ros2", "launch", "polytope_cbf", "safety_filter.launch.py"]
