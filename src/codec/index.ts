export { generateAppKey } from './app-key.js';
export { closure } from './closure.js';
export { CODEC_OPTION_KEYS, type CodecOptions } from './codec-options.js';
export type {
  Codec,
  Decoded,
  EngineCodec,
  ValueProblem,
} from './codec-types.js';
export { type CreateCodecOptions, createCodec, createEngineCodec, publicCodec } from './create-codec.js';
export { type CustomType, defineType } from './custom-type.js';
export { type DrizzleModel, type DrizzleModelOptions, drizzleModel } from './drizzle-model.js';
export { defineModel, type Model, type ModelOptions } from './model.js';
export type { ModelKey } from './model-key.js';
export { Base64, Gzip, type Serializer, Y } from './serializers.js';
