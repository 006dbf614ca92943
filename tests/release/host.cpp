// A C++ program that links both installed libraries.
#include <lord/detector.h>
#include <lord/stage.h>

#include <iostream>

int main()
{
    lord_stage_config config;
    lord_stage_config_init(&config, sizeof(config));
    std::cout << lord_version() << '\n';
    return config.size == sizeof(config) ? 0 : 1;
}
