// Every step that the CPU and the GPU share. A new file of steps is registered here.
#pragma once

#include "collisions.h"
#include "drawing.h"
#include "kicks.h"
#include "lengths.h"
#include "lines.h"
#include "measuring.h"
#include "random_numbers.h"
